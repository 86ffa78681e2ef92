import pytest


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["serv"], 2, "Did you mean serve?"),
        (["help", "serve"], 0, "--port"),
        (["help", "add-member"], 0, "--admin"),
        (["doctor", "database"], 1, "database"),
        (["backup", "file.gz"], 1, "no database"),
    ],
)
def test_help_typos_and_looking_make_no_data_folder(install, arguments, code, said):
    done = install.run(*arguments, check=False)

    assert done.returncode == code
    assert said in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    assert not install.data.exists()


def test_a_closed_stdin_is_an_empty_one(install):
    install.command = ["sh", "-c", 'exec "$@" <&-', "sh", *install.command]

    assert install.run("probe", "codex", check=False).stdout == "auth: Nothing was pasted.\n"
    assert "set a password at" in install.run("add-member", "me@example.com").stdout
