"""What several commands use: messages, options and the layout of help."""
