"""What is worth trying among things that move?"""
