"""The languages that the typed form is printed in: C and Structured Text."""
