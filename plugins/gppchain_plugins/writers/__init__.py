"""Output formats."""

from collections.abc import Iterator

from gppchain.plugin import Writer, deferred, hookimpl
from gppchain_plugins.lsasaf.names import file_name


@hookimpl
def gppchain_writers() -> Iterator[Writer]:
    yield Writer(
        name="lsasaf-hdf5",
        version="1",
        summary="HDF5 in the layout of the LSA SAF products",
        file_name=lambda product, _options: file_name("GPP", product.region, product.day),
        write=deferred("gppchain_plugins.writers.lsasaf_hdf5:write"),
        provenance=deferred("gppchain_plugins.writers.lsasaf_hdf5:read_provenance"),
    )
