"""Keeping compiled code between runs. Only the command does this: the library leaves JAX as it is."""

import os
import tempfile

import platformdirs

# A fit compiles many small programs, each of which JAX would think too cheap to keep.
_THRESHOLDS = {
    "jax_persistent_cache_min_compile_time_secs": 0.0,
    "jax_persistent_cache_min_entry_size_bytes": -1,
}


def keep_compiled_code() -> None:
    """Turn on JAX's persistent cache, if its folder can be written. JAX's own variables take precedence."""
    import jax

    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if folder is None:
        folder = os.path.join(platformdirs.user_cache_dir("netzoo"), "jax")
    # JAX can also keep its cache in remote storage, which is not ours to check.
    usable = "://" in folder or _is_writable(folder)
    jax.config.update("jax_compilation_cache_dir", folder if usable else None)
    for name, value in _THRESHOLDS.items():
        if name.upper() not in os.environ:
            jax.config.update(name, value)


def _is_writable(folder: str) -> bool:
    try:
        # Whoever can write to the cache chooses the code that the next fit runs.
        os.makedirs(folder, mode=0o700, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
