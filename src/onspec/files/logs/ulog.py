"""The topics of a PX4 flight log (ULog)."""

import io
from collections import Counter
from contextlib import redirect_stdout
from functools import partial

import numpy as np

from onspec.errors import OnspecError
from onspec.files.logs.clocks import extent
from onspec.files.logs.fields import indexed_fields
from onspec.files.logs.recording import Recording
from onspec.files.logs.series import START_UP
from onspec.files.logs.topics import Topic
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, as_file, notice

MAGIC = b"ULog\x01\x12\x35"
_LATEST = 2**63 // 1000 - 1  # microseconds that still fit as nanoseconds


def read_ulog(path: FilePath, options: TableOptions) -> Recording:
    """A topic with several instances becomes NAME_0, NAME_1, ... Times count from boot."""
    try:
        from pyulog import ULog
    except ImportError:
        raise OnspecError(f'{path}: reading a ULog needs an extra: pip install "onspec[px4]"') from None
    with as_file(path) as file, file.open("rb") as stream, redirect_stdout(io.StringIO()):
        try:
            log = ULog(stream)
        except Exception as error:  # the parser fails in many ways on a damaged file
            raise OnspecError(f"{path}: is a damaged ULog ({error}).") from error
    datasets = [one for one in log.data_list if len(one.data.get("timestamp", ()))]
    if not datasets:
        raise OnspecError(f"{path}: is a ULog with no data: it ends before its first sample.")
    if log.file_corruption:
        notice(f"{path}: parts of this ULog are damaged, and are left out.")
    instances, topics = Counter(one.name for one in datasets), []
    for one in datasets:
        columns = {name: values for name, values in one.data.items() if "_padding" not in name}
        texts = [field.field_name for field in one.field_data if field.type_str == "char"]
        stamps = np.minimum(one.data["timestamp"], _LATEST).astype(np.int64) * 1000
        names = [f"{one.name}_{one.multi_id}", one.name]
        name, other = names if instances[one.name] > 1 or one.multi_id else reversed(names)
        topics.append(Topic(name, stamps, partial(indexed_fields, columns, texts), also_called=other))
    begin, end = extent(topics, lone_messages_count=False)
    # The logger first writes each topic's last value from before it started, and then stalls for a moment.
    begin = max(begin, started) if (started := log.start_timestamp * 1000) < end else begin
    running = max((topic.stamps for topic in topics), key=len)[:2].max()
    return Recording(path, options, topics, (running if 0 < running - begin < START_UP * 1e9 else begin, end))
