// Sends the bytes of commands.hex to the board, and prints every byte that it writes to the FX2.
// Its converter says 0xC0C0C0 in every word: a valid status, and a negative sample.
`timescale 1ns / 1ps
module smoke;
    parameter COMMAND_BYTES = 512, FRAME_BYTES = 1024;
    reg spi_clock = 0, sync_clock = 0, usb_clock = 0, reset = 1, drdy_n = 1, dout = 0;
    always #250 spi_clock = !spi_clock;
    always #499 sync_clock = !sync_clock;
    always #203 usb_clock = !usb_clock;
    initial #5000 reset = 0;
    initial #30_000_000 $fatal(1, "too few frames");

    reg [7:0] commands[0:COMMAND_BYTES - 1];
    initial $readmemh("commands.hex", commands);
    integer taken = 0, written = 0;
    reg [2:0] place = 0;
    wire start, sclk, slrd_n, slwr_n, stimulator;
    wire [7:0] fd_o;

    lslgraph_top board (
        .spi_clock(spi_clock), .sync_clock(sync_clock), .usb_clock(usb_clock), .reset(reset),
        .adc__start(start), .adc__sclk(sclk), .adc__dout(dout), .adc__drdy_n(drdy_n),
        .fx2__full_n(1'b1), .fx2__empty_n(taken < COMMAND_BYTES), .fx2__fd_i(commands[taken]),
        .fx2__fd_o(fd_o), .fx2__slrd_n(slrd_n), .fx2__slwr_n(slwr_n), .stimulator(stimulator)
    );

    always #1_000_000 if (start) begin drdy_n = 0; place = 0; end
    always @(posedge sclk) begin dout <= place < 2; place <= place + 1; drdy_n <= 1; end
    always @(posedge usb_clock) begin
        if (stimulator !== 0) $fatal(1, "the stimulator line is not low");
        if (!slrd_n) taken <= taken + 1;
        if (!slwr_n) begin $display("byte %h", fd_o); written <= written + 1; end
        if (written == FRAME_BYTES) $finish;
    end
endmodule
