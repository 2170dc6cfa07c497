"""The parts of the tokeniser: tokens, stops and line ends."""
