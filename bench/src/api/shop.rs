//! A synthetic shop in the manner of the Berlin SPARQL Benchmark: part of it is RDF, and part is behind an API.

use std::collections::HashMap;
use std::fmt::{Result, Write};

use fastrand::Rng;
use serde_json::{Value, json};

/// Each product has one type, and draws its features from those of the type.
pub const PRODUCTS_PER_TYPE: usize = 150;
pub const FEATURES_PER_TYPE: usize = 30;
pub const OFFERS_PER_PRODUCT: usize = 6;
const REVIEWS_PER_PRODUCT: usize = 4;

#[derive(Default)]
pub struct Shop {
    /// The local data, as Turtle.
    pub turtle: String,
    /// The API's documents by path.
    pub documents: HashMap<String, Value>,
}

impl Shop {
    pub fn generate(products: usize, seed: u64) -> std::result::Result<Self, std::fmt::Error> {
        let (mut shop, mut random) = (Self::default(), Rng::with_seed(seed));
        shop.turtle += "PREFIX : <http://example.org/shop/>\n";
        for product in 0..products {
            shop.product(product, &mut random)?;
            for offer in (0..OFFERS_PER_PRODUCT).map(|index| product * OFFERS_PER_PRODUCT + index) {
                let (days, until) = (random.u8(1..8), random.u8(1..29));
                writeln!(
                    shop.turtle,
                    ":offer{offer} :product :product{product} ; :id {offer} ; :days {days} ."
                )?;
                writeln!(shop.turtle, ":offer{offer} :page :page{offer} ; :until \"2026-02-{until:02}\" .")?;
                let country = ["GB", "US", "US", "DE", "JP"][random.usize(..5)];
                let document =
                    json!({ "price": random.u32(5..9000), "vendor": random.u32(..50), "country": country });
                shop.documents.insert(format!("/offer/{offer}"), document);
            }
            for review in (0..REVIEWS_PER_PRODUCT).map(|index| product * REVIEWS_PER_PRODUCT + index) {
                writeln!(shop.turtle, ":review{review} :about :product{product} ; :id {review} .")?;
                for rating in 1..=4 {
                    if random.f64() < 0.7 {
                        writeln!(shop.turtle, ":review{review} :rating{rating} {} .", random.u8(1..=10))?;
                    }
                }
                let document =
                    json!({ "name": random.u32(..999), "title": format!("title {review}"), "text": "text" });
                shop.documents.insert(format!("/review/{review}"), document);
            }
        }
        Ok(shop)
    }

    fn product(&mut self, product: usize, random: &mut Rng) -> Result {
        let (kind, maker) = (product / PRODUCTS_PER_TYPE, random.u32(..40));
        let numbers = [random.u32(1..2000), random.u32(1..2000)];
        let mut features =
            random.choose_multiple(kind * FEATURES_PER_TYPE..(kind + 1) * FEATURES_PER_TYPE, 12);
        features.sort_unstable();
        let mut state = |rest: String| writeln!(self.turtle, ":product{product} {rest} .");
        state(format!(
            "a :type{kind} ; :label \"product{product}\" ; :comment \"comment\" ; :maker :maker{maker}"
        ))?;
        state(format!(":number1 {} ; :number2 {}", numbers[0], numbers[1]))?;
        features.iter().try_for_each(|feature| state(format!(":feature :feature{feature}")))?;
        for (property, share) in [(4, 0.7), (5, 0.8)] {
            if random.f64() < share {
                state(format!(":text{property} \"text\""))?;
            }
        }
        writeln!(self.turtle, ":maker{maker} :label \"maker{maker}\" .")?;
        self.documents.extend([
            (format!("/features/product{product}"), json!({ "values": features })),
            (format!("/textual/product{product}"), json!({ "p1": "one", "p2": "two", "p3": "three" })),
            (format!("/numeric/product{product}"), json!({ "p1": numbers[0], "p2": numbers[1] })),
        ]);
        Ok(())
    }
}
