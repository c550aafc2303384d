import java.io.IOException;
import java.util.logging.Level;
import java.util.logging.Logger;

/** Logs with the standard API alone. logging.properties decides where the records go. */
public class Shop {
    private static final Logger SHOP = Logger.getLogger("com.example.shop");
    private static final Logger ORDERS = Logger.getLogger("com.example.shop.orders");

    public static void main(String[] arguments) {
        SHOP.info("open for business");
        ORDERS.log(Level.INFO, "order {0} placed by {1}", new Object[] {17, "Zo\u00eb"});
        ORDERS.fine("below INFO, so never forwarded");
        ORDERS.log(Level.SEVERE, "order 17 is not paid", new IOException("the bank does not answer"));
    }
}
