"""Models of a site's pure premium, from its features."""
