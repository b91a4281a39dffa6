"""The two engines that work in torch operations. The third one is in `fused/`."""
