"""What the SQP and the flows share: scaling, differences, QP, projection and boundaries."""
