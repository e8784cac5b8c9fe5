"""The default fractions: fitted against how materials vary, with their uncertainty."""
