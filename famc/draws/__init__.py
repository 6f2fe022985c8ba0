"""How sure an error rate is: a fixed design, scored on links that are drawn from what is known of the bench."""
