import dataclasses
import re
from pathlib import Path

import pytest

from mimetic_engine.errors import InputError
from mimetic_worker.service.carrier import celery_app
from mimetic_worker.service.settings import Settings, job_limits
from mimetic_worker.specs import Limits


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("max_upload", "1.5 GB", 1_500_000_000),
        ("max_upload", "2MiB", 2 * 1024**2),
        ("retention", "7d", 604_800),
        ("max_batch", "20_000", 20_000),
        ("api_keys", "ann:a:b, bob:c,", (("ann", "a:b"), ("bob", "c"))),
    ],
)
def test_settings_as_people_write_them(monkeypatch, name, text, value):
    monkeypatch.setenv(f"MIMETIC_{name.upper()}", text)
    assert getattr(Settings.from_environment(), name) == value


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("MAX_UPLOAD", "1,5 GB"),
        ("MAX_TIME", "0"),
        ("MAX_ORDER", "-1"),
        ("API_KEYS", "secret"),
        ("API_KEYS", ","),
        ("API_KEYS", "a:secret,b:secret"),
        ("REDIS_URL", "host:6379"),
        ("REDIS_URL", "redis://:secret@127.0.0.1/0?socket_timout=3"),
        ("REDIS_URL", "redis://:secret@127.0.0.1/0?socket_timeout=soon"),
        ("REDIS_URL", "redis://:secret@host:port"),
    ],
)
def test_a_wrong_setting_is_named_but_no_secret_is_shown(monkeypatch, name, text):
    monkeypatch.setenv(f"MIMETIC_{name}", text)
    with pytest.raises(InputError, match=f"MIMETIC_{name}") as caught:
        Settings.from_environment()
        job_limits()
    assert "secret" not in str(caught.value)


def test_celery_is_given_the_same_broker_and_checks_its_certificate():
    given = celery_app("rediss://ann:p%40ss%2F@[::1]:7000?db=2&client_name=a").connection_for_read()
    assert given.ssl == {"ssl_cert_reqs": "required"}
    assert (given.userid, given.password, given.hostname) == ("ann", "p@ss/", "::1")
    assert (given.port, given.virtual_host) == (7000, "2")
    assert "virtual_host=3" in celery_app("unix:///run/broker?db=3").conf.broker_read_url


def test_the_manual_lists_every_setting():
    manual = (Path(__file__).parents[2] / "docs/operating.md").read_text()
    fields = (*dataclasses.fields(Settings), *dataclasses.fields(Limits))
    listed = re.findall(r"^\| `MIMETIC_(\w+)`", manual, re.MULTILINE)
    assert sorted(listed) == sorted(field.name.upper() for field in fields)
