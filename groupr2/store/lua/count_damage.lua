count("damaged|" .. args.fault)
