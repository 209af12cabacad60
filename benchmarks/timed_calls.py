"""Answers pickled calls of `compare_many` with their time and p-values, by whichever mvflow is on the path."""

import pickle
import sys
import time
import warnings

import mvflow

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        data, settings = pickle.load(sys.stdin.buffer)
        began = time.process_time()
        results = mvflow.compare_many(data, **settings)
        seconds = time.process_time() - began
        pvalues = [results[column].values for column in ("pvalue", "pvalue_fdr", "pvalue_fwer")]
        pickle.dump((seconds, pvalues), sys.stdout.buffer)
        sys.stdout.flush()
