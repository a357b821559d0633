"""MkDocs hooks. Links to the rest of the repository work in a clone, but the site has only docs/."""

import logging
import re
from pathlib import Path

log = logging.getLogger("mkdocs.hooks")


def on_page_markdown(markdown, page, config, **_):
    """Replaces each such link with its path, after checking that the file exists."""

    def as_path(link):
        text, path = link.groups()
        if not (Path(config.docs_dir).parent / path).exists():
            log.warning("%s links to %s, which is not in the repository", page.file.src_uri, path)
        return f"`{path}`" if text.strip("`") in path else f"{text} (`{path}`)"

    return re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)", as_path, markdown)
