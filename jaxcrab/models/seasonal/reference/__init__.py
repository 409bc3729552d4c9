"""After the last fitted year: the average year, reference points and the outlook.

Numbers such as A.19 are those of Appendix A of the 2020 Bristol Bay red king crab report.
"""
