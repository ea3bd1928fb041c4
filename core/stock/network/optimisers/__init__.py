"""The choice of interventions that makes the risk least within the limits."""
