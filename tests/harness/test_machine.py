"""Facts about a machine, from the files in which Linux gives them."""

import pytest

from harness.machine import model_in_cpuinfo, physical_cores
from tests.harness.plans import write


def arm(*designs, name=""):
    return "".join(
        f"processor\t: {number}\n{name}BogoMIPS\t: 50.00\nFeatures\t: fp asimd evtstrm aes\n"
        f"CPU implementer\t: {maker}\nCPU architecture: 8\nCPU variant\t: 0x1\n"
        f"CPU part\t: {part}\nCPU revision\t: 1\n\n"
        for number, (maker, part) in enumerate(designs)
    )


N1, V1, A55, A76 = (("0x41", part) for part in ("0xd0c", "0xd40", "0xd05", "0xd0b"))
GENERIC = "model name\t: ARMv8 Processor rev 1 (v8l)\n"
X86 = "processor\t: 0\ncpu family\t: 25\nmodel\t\t: 17\nmodel name\t: AMD EPYC 9654\n\n"


@pytest.mark.parametrize(
    ("text", "model"),
    [
        (arm(N1, N1), "ARM implementer 0x41 part 0xd0c"),
        (arm(*[N1] * 64), "ARM implementer 0x41 part 0xd0c"),
        (arm(V1), "ARM implementer 0x41 part 0xd40"),
        (arm(V1, name=GENERIC), "ARM implementer 0x41 part 0xd40"),
        (arm(("0x46", "0x001")), "ARM implementer 0x46 part 0x001"),
        (arm(("0x51", "0x001")), "ARM implementer 0x51 part 0x001"),
        (arm(A76, A55, A55), "ARM implementer 0x41 part 0xd05 + implementer 0x41 part 0xd0b"),
        (X86 * 2, "AMD EPYC 9654"),
        ("processor\t: 0\ncpu\t\t: POWER9, altivec supported\n", "POWER9, altivec supported"),
        ("hart\t\t: 1\nisa\t\t: rv64imafdc\nuarch\t\t: sifive,u74-mc\n", "sifive,u74-mc"),
        ("processor\t: 0\n", ""),
    ],
    ids=lambda value: value[:40] if "\n" not in value else "cpuinfo",
)
def test_processors_are_told_apart(text, model):
    assert model_in_cpuinfo(text) == model


def test_two_threads_of_a_core_count_once(tmp_path, monkeypatch):
    masks = {0: "11", 4: "11", 1: "22", 5: "22", 2: "44", 6: "44"}
    write(tmp_path, {f"cpu{n}/topology/thread_siblings": mask for n, mask in masks.items()})
    for allowed, cores in (set(masks), 3), ({0, 4}, 1), ({0, 1, 5}, 2):
        monkeypatch.setattr("os.sched_getaffinity", lambda _, own=allowed: own, raising=False)
        assert physical_cores(tmp_path) == cores
