"""What is searched: parameter spaces, likelihoods and the service that evaluates them."""
