"""What is in a file, and how it is coded: all that the encoder and the decoder share."""
