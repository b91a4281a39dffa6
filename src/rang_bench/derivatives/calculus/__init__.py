"""The rules that carry derivatives forward through a network, which the fast engines share."""
