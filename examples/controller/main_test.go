package main

func Example() {
	main()
	// Output: trickle sent 100000 bytes with a window of 0.25 segments
}
