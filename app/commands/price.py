from app.commands.running import RequestFile, Url, print_result, reporting_errors, run_task


def price(file: RequestFile, url: Url = None) -> None:
    """Price an instrument. FILE holds a body for POST /price."""
    with reporting_errors():
        print_result(run_task("price", "/price", file.read(), url))
