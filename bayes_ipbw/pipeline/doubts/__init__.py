"""STUB"""

