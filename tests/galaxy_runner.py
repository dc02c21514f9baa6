"""Run a Galaxy wrapper's tests without a server: `python galaxy_runner.py WRAPPER DATA`, in an empty folder.

It needs the Python that planemo is installed in. Galaxy's libraries expand the macros, fill in the command
and check the outputs. Only plain parameters are known here: no conditionals, sections or repeats.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from galaxy.tool_util.loader import load_tool
from galaxy.tool_util.verify.asserts import verify_assertions
from galaxy.util.template import fill_template


def values_of(tool, test, data, folder):
    given = {each.get("name"): each.get("value") for each in test.findall("param")}
    for number, param in enumerate(tool.findall("inputs/param")):
        name = param.get("name") or param.get("argument").lstrip("-")
        selected = ",".join(each.get("value") for each in param.findall("option[@selected]"))
        value = given.pop(name, param.get("value", selected))
        if value and param.get("type") == "data":
            value = shutil.copy(data / value, folder / f"dataset_{number}.dat")
        yield name, value
    assert not given, f"no such parameters: {given}"


def run_test(tool, test, data, folder):
    outputs = {}
    for each in tool.findall("outputs/data"):
        outputs[each.get("name")] = folder / each.get("from_work_dir", f"{each.get('name')}.dat")
        if not each.get("from_work_dir"):
            outputs[each.get("name")].touch()
    values = dict(values_of(tool, test, data, folder)) | outputs
    command = " ".join(fill_template(tool.findtext("command"), values).split())
    subprocess.run(["bash", "-ec", command], cwd=folder, check=True)
    assert all(path.stat().st_size for path in outputs.values())
    for output in test.findall("output"):
        wanted = [
            {"tag": each.tag, "attributes": dict(each.attrib), "children": []}
            for each in output.find("assert_contents")
        ]
        verify_assertions(outputs[output.get("name")].read_bytes(), wanted)
    print("passed:", command)


if __name__ == "__main__":
    wrapper = load_tool(sys.argv[1]).getroot()
    for place, case in enumerate(wrapper.findall("tests/test")):
        job = Path(f"job {place}").resolve()
        job.mkdir()
        run_test(wrapper, case, Path(sys.argv[2]), job)
