"""From the kernels' Python source to one small typed form, which every target prints."""
