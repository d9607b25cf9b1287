"""The progress bar of a long count."""

import contextlib
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[str, float], None] | None]:
    """Yield a function that shows a stage and its progress, after the first second."""
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, delay=1, leave=False, miniters=0, bar_format=layout) as bar:

        def show(stage: str, done: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.n = min(max(done, 0.0), 1.0)
            bar.update(0)

        yield show
