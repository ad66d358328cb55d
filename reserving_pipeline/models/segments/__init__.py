"""What any segmentation has: rules, a scope, profiles and a stored form."""
