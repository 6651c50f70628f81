"""Makes the weights of the network that finds specks, lines and text. See README.md here."""
