"""The series that a site file names."""

from collections.abc import Iterator
from contextlib import contextmanager

from tieline.config.site import Config
from tieline.config.sources import ScenarioFile, Source
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.feeds.files import file_column, file_series, scenario_series
from tieline.timeseries.feeds.once import live_series


def read_source(source: Source, config: Config) -> Series:
    """A source's values in Tieline's units, with scale and offset applied.

    For an address or a topic this waits for the network, which the daemon leaves to `Feeds`.
    """
    with _named(source, config):
        if source.file is None:
            return live_series(source, config)
        return file_series(source.file, source, config)


def column_read(source: Source, config: Config) -> str:
    """The name of a source's column, as far as it is known without the network."""
    return file_column(source.file, source, config)[1] if source.file else source.column or ""


def read_scenarios(spec: ScenarioFile, config: Config) -> list[Series]:
    """A series of kW for each scenario."""
    with _named(spec, config):
        return scenario_series(spec, config)


@contextmanager
def _named(spec: Source | ScenarioFile, config: Config) -> Iterator[None]:
    """Head each problem with the key that asked for the series."""
    try:
        yield
    except InputError as error:
        path = config.key_path(spec)
        named = (config.problem(path, text) if path else text for text in error.problems)
        raise InputError(*named) from None
