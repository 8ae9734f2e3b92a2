"""Making a fit."""
