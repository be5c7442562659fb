"""What is worked out from models and fits: capital, studies and checks."""
