"""Development factors that depend on features: ratio trees, boosting and the pattern tree."""
