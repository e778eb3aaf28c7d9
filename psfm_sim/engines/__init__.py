"""What happens: the shared random draws, and the engines that execute directives."""
