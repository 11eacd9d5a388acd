"""The experiments of Sultonov, Matveev and Budzinskiy (2022), run again."""
