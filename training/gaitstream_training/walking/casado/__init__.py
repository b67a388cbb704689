"""The walking recognisers of Casado et al. (doi:10.3390/s20041189)."""
