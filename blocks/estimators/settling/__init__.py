"""The settling predictor: where a slow or ringing sensor will come to rest."""
