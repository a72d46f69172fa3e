from groupr2.cli import main

main(prog_name="groupr2")
