from wpcn_sim.cli import main

if __name__ == "__main__":
    main(prog_name="wpcn-sim")
