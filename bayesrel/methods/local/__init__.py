"""FORM and SORM: approximations at the design points."""
