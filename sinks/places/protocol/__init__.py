"""The table `circuits`: what a measuring car would note of each pass over each circuit."""
