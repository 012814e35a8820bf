"""Each case beside its peer. Run them with: python -m benchmarks"""
