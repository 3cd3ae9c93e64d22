"""What is planned and what a plan is, with the verifier that judges one by the other."""
