"""What every part needs: errors, types, progress, safe writing and the system's resources."""

from .arguments import check_between, check_choice, check_count, check_flag, check_path, check_seed
from .blas import one_blas_thread
from .cautions import (
    caution,
    cautions_so_far,
    holding_cautions,
    ignoring_warnings,
    recording_cautions,
)
from .dates import calendar_part, clock_days, date_text, days_in, days_of, is_date, moments_of
from .depth import EFFECTIVE_DEPTH, effective_depth, hide_depth
from .errors import DamagedStore, FitWarning, ForeignStore, InputError, MissingExtra, require
from .families import COVER_CODES, COVER_LETTERS, FAMILIES, TRANSFORMED, refuse_both
from .intervals import half_width, tails, two_sided_z
from .labels import label_text, loose, near_twins, objects
from .lazy import pd
from .messages import ON_COMMAND_LINE, counted, name_some, option, quote
from .pairs import (
    OutcomeIndex,
    Pairs,
    Wanted,
    all_pairs,
    one_pair,
    ordered,
    places_among,
    some_pairs,
)
from .progress import progress_bar
from .resources import check_memory, cpu_limit, is_unsafe_fork
from .types import Flags, Floats, Label, Positions, Seed, Signs, Singles
from .version import __version__
from .writing import (
    MOST_SHEET_ROWS,
    check_target,
    check_workbook,
    new_file,
    write_csv,
    write_table,
    write_workbook,
    xml_text,
)
