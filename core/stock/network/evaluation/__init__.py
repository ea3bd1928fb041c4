"""The network's risk for given failure probabilities of its bridges."""
