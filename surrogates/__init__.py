"""Gaussian-process models: arrays in, posterior out. Torch is imported at the first fit."""
