"""The outcomes' joint distribution: latent factors, and what is predicted and drawn from it."""
