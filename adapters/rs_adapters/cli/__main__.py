from rs_adapters.cli import main

main(prog_name="rs-solvers")
