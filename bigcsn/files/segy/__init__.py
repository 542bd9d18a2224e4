"""SEG-Y, revisions 0 to 2. docs/formats.md says what is read.

segyio opens neither header extensions nor trailers, and trusts words that many writers leave as
junk. So traces are found here, and segyio converts IBM floats, names the words, and writes.
"""

from bigcsn.files.segy.file import SegyFile

__all__ = ["SegyFile"]
