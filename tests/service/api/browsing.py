"""What a user does in a browser."""

import numpy as np
from playwright.sync_api import expect

PROXY_NAME = "lab.test"  # the browser takes it to loopback, but does not trust it as it does localhost


def spectra(folder, response="octane", name="spectra.csv", points=41):
    """60 smooth curves from 900 to 1700 nm, whose response rises with the stretch from 1200 to 1300."""
    random, t = np.random.default_rng(0), np.linspace(900, 1700, points).astype(int)
    centres = np.linspace(900, 1700, 41)
    x = random.normal(size=(60, 41)) @ np.exp(-(((t - centres[:, None]) / 20) ** 2))
    y = 87 + x[:, (t >= 1200) & (t <= 1300)].mean(axis=1) + 0.05 * random.normal(size=60)
    lines = [",".join(["id", response, "density", *(f"{each} nm" for each in t)])]
    lines += [",".join(map(str, [f"s{i}", y[i], random.random(), *x[i].round(5)])) for i in range(60)]
    (folder / name).write_text("\n".join(lines))
    return folder / name


def fit_from_start_page(page, file, response, points=41):
    page.set_input_files("#file", file)
    page.select_option("[name=response]", response)
    expect(page.locator("#understood")).to_contain_text(f"60, of {points} points", timeout=30_000)
    expect(page.locator("#understood")).to_contain_text("900 to 1700 nm")
    page.get_by_role("button", name="Fit").click()
    page.wait_for_url("**/report")
