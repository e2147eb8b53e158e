"""What everything else stands on: errors, arithmetic, parameters and priors."""
