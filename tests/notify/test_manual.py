import re
import tomllib
from pathlib import Path

from monitor.config.notify import Email, Heartbeat, Webhook
from monitor.config.oauth import OAuth
from monitor.config.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"


def test_every_example_is_valid_and_every_key_is_described():
    page = (DOCS / "reference/notifications.md").read_text("utf-8")
    examples = [tomllib.loads(block) for block in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)]
    used = {table for example in examples for table in Settings.model_validate(example).model_fields_set}
    assert used >= {"email", "webhook", "heartbeat"}
    for table in (Email, Webhook, Heartbeat, OAuth):
        assert [key for key in table.model_fields if f"`{key}`" not in page] == []
