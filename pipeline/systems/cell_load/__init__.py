"""Cell load: what eNBs report, and how many UEs are connected."""
