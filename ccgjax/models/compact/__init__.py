"""The bundled English model's kind: a BiLSTM that is trained in JAX and runs in NumPy."""
