"""The `[scpo]` and `[mscpo]` tables of a settings file."""

from pydantic import Field

from onsetmap.models.disease_mapping.settings import BaselineSettings
from onsetmap.models.disease_mapping.structures import StructureName


class ScpoSettings(BaselineSettings):
    """The `[scpo]` table of a settings file."""

    alpha: float = Field(
        0.05,
        gt=0,
        lt=1,
        description="Alarm when the scaled ordinate is below this. In mscpo, each further count "
        "above expectation divides it by ten.",
    )
    heterogeneity: bool = Field(
        True, description="Give each region a term of its own, beside the spatial fields."
    )


class MscpoSettings(ScpoSettings):
    """The `[mscpo]` table of a settings file."""

    structure: StructureName = Field(
        "shared",
        description="shared chooses its own fields; ma-carlin has one for all diseases; "
        "convolution has one for each.",
    )
    fields: int | None = Field(
        None,
        ge=1,
        le=50,
        description="The most fields the shared model may use. By default twice the number of "
        "diseases, up to five more than one each.",
    )
    loading_sd: float = Field(
        10.0, ge=0.01, le=100, description="Prior spread of a field's effect on a disease."
    )
    field_maps: bool = Field(
        True, description="Draw the last fit again, for the maps of its fields and their loadings."
    )
    compare: bool = Field(
        True, description="Compare the three models on the training periods by DIC and WAIC."
    )
