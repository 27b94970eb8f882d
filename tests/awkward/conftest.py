from results.conftest import no_stray_warnings  # noqa: F401
