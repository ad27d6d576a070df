"""The von Mises-Fisher-Nakagami mixture, its fit, and importance sampling from it."""
