"""Areas and markets: the standard form, distances, adjacency and the generated region."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neighbourhoods.geography.areas import Geography as Geography
    from neighbourhoods.geography.generate import generate_region as generate_region
    from neighbourhoods.geography.standard import read_geography as read_geography

_PUBLIC = {
    "Geography": "areas",
    "read_geography": "standard",
    "generate_region": "generate",
}
