package main

func Example() {
	main()
	// Output:
	// the gateway answered for 192.0.2.7:443
	// connections opened: 1
}
