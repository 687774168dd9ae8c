"""Finding jumps, outlying stretches and codes, so that no model has to meet them."""
