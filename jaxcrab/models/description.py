"""What a model says about itself beyond its equations."""

from dataclasses import dataclass

from jaxcrab.models.settings import HarvestStrategy, Published


@dataclass(frozen=True, repr=False, eq=False)
class Description:
    """Labels and reporting settings. None of them enters a compiled program.

    Attributes:
        name: A short name for the model, such as ``nsrkc-21.0``.
        stock: The stock's name.
        weight_unit: The unit of every biomass and catch limit.
        number_unit: The unit of every abundance.
        tier: The Council's tier of the reference points.
        notes: Anything the user should know about how the inputs were used.
        inputs: The SHA-256 hash of each input file, by path.
        harvest_strategy: The state's rule. It needs the reference points
            ``current_legal_biomass`` and ``abc_retained``.
        published: Results to show beside the model's own.
    """

    name: str
    stock: str
    weight_unit: str
    number_unit: str
    tier: int
    notes: tuple[str, ...] = ()
    inputs: tuple[tuple[str, str], ...] = ()
    harvest_strategy: HarvestStrategy | None = None
    published: Published | None = None

    # Programs are looked up by a model's structure, and a new label must not mean a new program.
    def __repr__(self) -> str:
        return "Description(...)"
