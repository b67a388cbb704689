"""Gait quality: whether the measures of a bout are true, repeatable and of any use."""
