"""The supervised supertaggers of Musa (2016), chapter 3, and a pretrained encoder."""
