"""Keep-out areas: polygons from GeoJSON, and which tracks come too near them."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.text import MEGABYTE, read_text
from onspec.maritime.advice.ship import TIME, X, Y
from onspec.maritime.feeds.geodesy import displaced, offsets

try:
    import shapely
    from shapely.geometry.base import BaseGeometry
except ImportError:
    raise OnspecError("Keep-out areas need Shapely. Install it with: pip install 'onspec[chart]'") from None

_LONGEST_RUN_AMONG_DEGREES = 1000.0  # on a longer one, coordinates as small as degrees are not metres (m)


class KeepOut:
    """The union of a GeoJSON object's polygons, in the coordinates that they were written in."""

    def __init__(self, source: Mapping[str, Any] | str | os.PathLike[str]) -> None:
        where = "keep_out" if isinstance(source, Mapping) else str(source)
        if not isinstance(source, Mapping | str | os.PathLike):
            raise OnspecError(f"keep_out must be a GeoJSON file or object, not {type(source).__name__}.")
        try:
            text = (
                json.dumps(source) if isinstance(source, Mapping) else read_text(source, None, 256 * MEGABYTE)
            )
            parts = list(_simple_parts(shapely.from_geojson(text)))
        except (shapely.errors.ShapelyError, TypeError) as error:
            raise OnspecError(f"{where}: is not GeoJSON ({error}).") from None
        if kinds := {part.geom_type for part in parts} - {"Polygon"} or (not parts and {"nothing"}):
            raise OnspecError(f"{where}: holds {', '.join(sorted(kinds))}. Give polygons alone.")
        self.area = shapely.union_all(shapely.make_valid(parts))
        west, south, east, north = self.area.bounds
        self._may_be_degrees = max(-west, east) <= 360 and max(-south, north) <= 90

    def around(self, position: Floats, origin: Floats | None, reach: float) -> "Shore":
        """The areas within `reach` metres of a position, in metres from it.

        With an origin (lat, lon) they were written in longitude and latitude; without, in x and y.
        """
        if origin is None:
            if self._may_be_degrees and reach > _LONGEST_RUN_AMONG_DEGREES:
                raise OnspecError("The keep-out areas are in degrees. Give origin=(lat, lon) of x = y = 0.")
            return Shore(shapely.transform(self.area, lambda points: points - position))
        if not self._may_be_degrees:
            raise OnspecError("The keep-out areas are not in longitude and latitude. Leave out origin.")

        def projected(points: Floats) -> Floats:
            east, north, _ = offsets(origin[0], origin[1], points[:, 1], points[:, 0])
            return np.column_stack([east - position[0], north - position[1]])

        return Shore(shapely.transform(self._near(position, origin, reach), projected))

    def _near(self, position: Floats, origin: Floats, reach: float) -> BaseGeometry:
        corners = position + reach * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1), (0, 1), (0, -1)])
        lat, lon = displaced(origin[0], origin[1], *corners.T)
        lon = origin[1] + (lon - origin[1] + 180) % 360 - 180
        windows = [shapely.box(lon.min() + s, lat.min(), lon.max() + s, lat.max()) for s in (-360, 0, 360)]
        # An edge is straight in degrees, and so bends on the plane.
        return shapely.segmentize(shapely.intersection(self.area, shapely.union_all(windows)), 0.02)


class Shore:
    """Keep-out areas in metres from the own ship."""

    def __init__(self, area: BaseGeometry) -> None:
        self._area = area
        shapely.prepare(area)
        self.distance = float(np.inf if area.is_empty else shapely.distance(area, shapely.Point(0, 0)))

    def trespass(self, tracks: Floats, until: Floats, margin: float) -> Floats:
        """0 for a track that keeps the margin until then; else 1, plus the share of its points in an area.

        A ship that is nearer already need only come no nearer than half of that.
        """
        times = tracks[..., TIME]
        last = np.minimum((times < until[:, None]).sum(axis=1), times.shape[1] - 1)
        points = tracks[np.arange(len(tracks))[:, None], np.minimum(np.arange(times.shape[1]), last[:, None])]
        lines = shapely.linestrings(points[..., [X, Y]])
        near = shapely.dwithin(self._area, lines, min(margin, self.distance / 2))
        depth = np.array(near, dtype=float)
        depth[near] += shapely.intersects_xy(self._area, points[near, :, X], points[near, :, Y]).mean(axis=1)
        return depth


def _simple_parts(geometry: BaseGeometry) -> Iterator[BaseGeometry]:
    for part in getattr(geometry, "geoms", ()):
        yield from _simple_parts(part)
    if not hasattr(geometry, "geoms") and not geometry.is_empty:
        yield geometry
