"""The encoder, which turns data into a file. Start at encoder.py, which chooses a coder.

Every coder begins with first_pass.py, and returns the file as an `Encoded` (encoded.py).
loading.py gets the compiled loops ready.

- For a size or an error: wavelet_coder.py, or factor_coder.py if outlook.py finds the data of low
  rank. They use statistics.py, planning.py, search.py and trial.py. weighting.py weights the
  bands, filling.py fills no-data, and rarity.py finds the anomalous pixels. calibration.py improves
  the first guess at the step, and rounds.py codes a large cube in about one pass.
- For a bound on every sample: bounded_coder.py, with storage.py and gridding.py.
- For given ranks: strict_coder.py.

A *step* is the quantiser's step, and a *code* is the integer that stands for a step in the file.
"""

# This is the progress label of loading.py. It is here, so that pages get it without loading Numba.
LOADING = "Loading the codec, which is compiled once after installing"
