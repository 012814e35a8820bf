"""The page on which an actuary chooses development factors."""
