# A newsvendor's profit over 20 days. Usage: awk -f newsvendor.awk ORDER SEED
BEGIN {
    order = ARGV[1] + 0
    srand(ARGV[2] + 0)  # some awks ignore a seed that is text
    for (day = 1; day <= 20; day++) {
        demand = 20 + 60 * rand()
        profit += 10 * (order < demand ? order : demand) - 5 * order
    }
    print "mean profit:", profit / 20
}
