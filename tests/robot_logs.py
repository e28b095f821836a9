"""Writers of ROS bags and ULogs."""

import struct

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

START = 1_710_417_630
STORE = get_typestore(Stores.ROS2_HUMBLE)


def message(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def numbers(topic, times):
    """Messages whose value is their time."""
    return [(topic, time, message("std_msgs/Float64", time)) for time in times]


def header(seconds=0, frame=""):
    return message(
        "std_msgs/Header", message("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9)), frame
    )


def write_bag(folder, messages, kind="mcap", latched=()):
    """Records (topic, seconds, message) as a ROS 1 bag, or as a ROS 2 folder with db3 or mcap storage."""
    path, connections = folder / ("run.bag" if kind == "bag" else "run"), {}
    if kind == "bag":
        writer, serialize = rosbag1.Writer(path), STORE.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer, serialize = rosbag2.Writer(path, version=9, storage_plugin=plugin), STORE.serialize_cdr
    with writer:
        for topic, time, content in sorted(messages, key=lambda item: item[1]):
            if topic not in connections:
                extra = {"latching": 1} if topic in latched else {}
                connections[topic] = writer.add_connection(
                    topic, content.__msgtype__, typestore=STORE, **extra
                )
            stamp = START * 10**9 + round(time * 1e9)
            writer.write(connections[topic], stamp, serialize(content, content.__msgtype__))
    return path


def write_ulog(path, topics, start=0):
    """`topics` maps (name, instance) to the names of its float fields, and rows (seconds, *values)."""

    def record(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    data = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", round(start * 1e6))
    for name, fields in {name: fields for (name, _), (fields, _) in topics.items()}.items():
        data += record(
            b"F", f"{name}:uint64_t timestamp;{''.join(f'float{one};' for one in fields)}".encode()
        )
    for number, ((name, instance), (_, rows)) in enumerate(topics.items()):
        data += record(b"A", struct.pack("<BH", instance, number) + name.encode())
        for time, *values in rows:
            data += record(b"D", struct.pack(f"<HQ{len(values)}f", number, round(time * 1e6), *values))
    path.write_bytes(data)
    return path
