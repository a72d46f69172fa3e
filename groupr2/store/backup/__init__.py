"""A backup is a tar stream: each job or dataset, followed by its blobs, and then a closing entry.

Each record is taken at one instant with the very blobs that it named then, so the service need not
stop. It is restored through admission, into any Redis and any kind of blob store. Both directions
verify every byte, and pass on only what is whole.
"""

from groupr2.store.backup.layout import Loss
from groupr2.store.backup.restoring import restore
from groupr2.store.backup.writing import write

__all__ = ["Loss", "restore", "write"]
